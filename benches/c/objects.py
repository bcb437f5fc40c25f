"""Builds, serialises and drops ordinary objects. It prints a checksum."""

import ast
import json
import random
import zlib
from pathlib import Path

rng = random.Random(1)
source = Path(ast.__file__).read_text()
checksum = 0
for _ in range(4):
    rows = [{"id": n, "name": f"user-{rng.getrandbits(40)}", "tags": list(map(str, range(n % 9)))} for n in range(40_000)]
    again = sorted(json.loads(json.dumps(rows)), key=lambda row: row["name"])
    text = " ".join(row["name"] for row in again) + ast.dump(ast.parse(source))
    checksum = zlib.crc32(text.encode(), checksum)
print(checksum)
