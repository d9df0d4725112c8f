# Builds the command, the wheel and the Node package for each platform, and keeps them as artifacts.
name: build

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, ubuntu-22.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - run: rustup update stable --no-self-update
      - name: The command
        run: cargo install --locked --path compiler --root dist --no-track
      - name: The wheel
        run: |
          pip install maturin
          maturin build --release --locked --manifest-path compiler/python/Cargo.toml --out dist
          pip install dist/*.whl
          python -m ldqlc run examples/works.ldql --web examples/web.trig
      - name: The Node package
        working-directory: compiler/node
        run: |
          npm ci
          npm run build
          npm pack --pack-destination ../../dist
      - uses: actions/upload-artifact@v4
        with:
          name: ldqlc-${{ matrix.os }}
          path: dist
