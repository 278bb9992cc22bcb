name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # Gazebo, and the libraries of ROS 2 Jazzy, come from conda-forge.
      - uses: mamba-org/setup-micromamba@v2
      # .ci/run would install these itself, but only as root.
      - run: sudo apt-get update -qq && sudo apt-get install -y -qq libegl-mesa0 libgl1-mesa-dri
      - run: .ci/run
