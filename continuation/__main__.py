"""`python -m continuation` runs the command line."""

from continuation.cli import main

if __name__ == "__main__":
    main()
