name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      # Root lets the script install Debian packages, and lets the tests make network namespaces.
      # p4c and BMv2 are not on these runners, so the tests that need them are skipped with a notice.
      - run: sudo env "PATH=$PATH" .ci/run
