name: CI
on: [push, pull_request]
jobs:
  test:
    runs-on: ubuntu-latest
    container: debian:12
    steps:
      - run: apt-get update && apt-get install --yes git make python3 zstd
      - uses: actions/checkout@v4
      - uses: actions/cache@v4
        with:
          path: ~/.cache/zener/firedrake-*
          key: firedrake-${{ hashFiles('scripts/pins/firedrake.lock', 'scripts/build-firedrake.sh') }}
      - run: .ci/run
