name: test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      # Debian 12, whose libev.a asks for nothing newer than glibc 2.17.
      image: node:22-bookworm
      # Tests make mount namespaces and switch address randomisation off, and leave orphans to be reaped.
      options: --privileged --init
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$PWD"
      - run: ./dev test
      - uses: actions/upload-artifact@v4
        with:
          name: packages
          path: dist/
          if-no-files-found: error

  # ./dev builds the native library, and so runs only on Linux. These tests need no build.
  portable:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    env:
      TESTS: test/portable/ test/scope/ test/stall/ test/preempt/
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - uses: oven-sh/setup-bun@v2
        with:
          bun-version: 1.5.0
      - run: npm ci --ignore-scripts
      - run: deno test --allow-all --parallel $TESTS
      - run: bun test --parallel $TESTS
        if: ${{ !cancelled() }}
