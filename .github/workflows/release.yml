# Builds and tests the binaries and wheels. A tag such as v0.2.0 also drafts a release of them.
name: Build

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    container: debian:bookworm
    steps:
      - run: apt-get update && apt-get install -y git ca-certificates
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: git config --global --add safe.directory "$PWD"
      - run: bash .ci/run

  binaries:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: linux-x86_64, os: ubuntu-22.04, shell: bash }
          - { name: linux-aarch64, os: ubuntu-22.04-arm, shell: bash }
          - { name: macos-arm64, os: macos-15, shell: bash }
          - { name: macos-x86_64, os: macos-15-intel, shell: bash }
          - { name: windows-x86_64, os: windows-latest, shell: "msys2 {0}" }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: ${{ matrix.shell }}
    env:
      MACOSX_DEPLOYMENT_TARGET: "11.0"
      UTF8PROC_SOURCE: build/utf8proc
    steps:
      - run: git config --global core.autocrlf false
        shell: bash
      - uses: actions/checkout@v4
      # One version on every platform, so that all of them fold text alike.
      - uses: actions/checkout@v4
        with:
          repository: JuliaStrings/utf8proc
          ref: v2.8.0
          path: build/utf8proc
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - if: runner.os == 'Linux'
        run: sh ext/make/require.sh build && python -m pip install auditwheel patchelf
      - if: runner.os == 'macOS'
        run: brew install sqlite xxhash
      - if: runner.os == 'Windows'
        uses: msys2/setup-msys2@v2
        with:
          msystem: MINGW64
          path-type: inherit
          install: make
          pacboy: gcc:p sqlite3:p xxhash:p
      - run: python -m pip wheel --no-deps --wheel-dir build/wheel .
      - if: runner.os == 'Linux'
        run: auditwheel repair --wheel-dir dist build/wheel/*.whl
      - if: runner.os != 'Linux'
        run: mkdir dist && cp build/wheel/*.whl dist
      - name: Test the binary in the installed wheel
        run: |
          python -m pip install dist/*.whl apsw numpy pytest
          LSH_EXTENSION="$(python -m sqlite_lsh | tr -d '\r')" LSH_HOST=apsw \
            python -m pytest -q -m "not slow" tests/sql
      - name: Pack the binary
        run: |
          mkdir build/release
          cp build/lsh.[sd]* LICENSE docs/notices.md build/release
          tar -czf dist/sqlite-lsh-${{ matrix.name }}.tar.gz -C build/release .
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.name }}
          path: dist

  sources:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: pipx run build --sdist
      - run: npm pack --pack-destination dist
      - run: make amalgamation && tar -czf dist/sqlite-lsh-amalgamation.tar.gz -C build lsh.c lsh.h
      - uses: actions/upload-artifact@v4
        with:
          name: sources
          path: dist

  release:
    if: github.ref_type == 'tag'
    needs: [test, binaries, sources]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
