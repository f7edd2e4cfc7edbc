name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    # .ci/run installs the browser and LaTeX only as root.
    container: python:3.14
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
