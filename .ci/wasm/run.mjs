// Runs the module built from tour.rs, and checks what it prints.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

let output = "";
const print = (text, len) => {
    const line = new TextDecoder().decode(new Uint8Array(exports.memory.buffer, text >>> 0, len));
    console.log(line);
    output += `${line}\n`;
};
const { exports } = (await WebAssembly.instantiate(readFileSync(process.argv[2]), { host: { print } })).instance;

assert.equal(exports.main(0, 0), 0);
assert.match(output, /^Parsed and indexed 100000 orders/m);
assert.match(output, /^They still answer: 711 orders mention/m);
assert.match(output, /^verify\(\) finds the heap sound/m);
