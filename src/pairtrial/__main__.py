"""``python -m pairtrial`` is the command line."""

from pairtrial.cli import main

if __name__ == "__main__":
    main(prog_name="pairtrial")
