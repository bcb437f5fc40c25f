name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    name: ${{ matrix.toolchain }} on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
        toolchain: [stable]
        # The oldest Rust that is supported, with native thread-locals and with emulated ones.
        include:
          - { os: ubuntu-latest, toolchain: "1.88" }
          - { os: windows-latest, toolchain: 1.88-x86_64-pc-windows-gnu }
    env:
      RUSTUP_TOOLCHAIN: ${{ matrix.toolchain }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install ${{ matrix.toolchain }} --profile minimal --no-self-update
      - run: cargo test --no-fail-fast
      - run: cargo test --no-fail-fast --release --all-features
