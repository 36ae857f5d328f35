"""``python -m pdif_neuro``: the ``pdif`` command, for where its script is not on the path."""

from pdif_neuro.cli.app import main

if __name__ == "__main__":
    main()
