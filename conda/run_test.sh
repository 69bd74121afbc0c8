#!/bin/sh
set -e
pip check
python .ci/check_install.py
