"""Where the bundle starts, as the program and as each of its worker processes."""

import multiprocessing

if __name__ == "__main__":
    multiprocessing.freeze_support()

    from grainlab_app.cli import main

    main()
