"""Runs one case on whichever interpreter runs this, and prints its result as the last line.

Usage: run_case.py FOLDER... MODULE, where the folders hold radiofix and the case.
"""

import json
import sys


def main(arguments):
    for folder in arguments[:-1]:
        sys.path.append(folder)
    json.dump(__import__(arguments[-1], None, None, ["run"]).run(), sys.stdout)
    print()


if __name__ == "__main__":
    main(sys.argv[1:])
