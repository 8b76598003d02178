"""What a fork server holds ready, so that a command starts in a tenth of the time."""

import os
import sys

from volstream.daemon.cli import serve
from volstream.daemon.cli.main import main
from volstream.feeds.messages.fast import warm_up

serve.Engine().warm_up()
warm_up()


def run(arguments, environment, output, errors):
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in ((1, output), (2, errors)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), descriptor)
    sys.argv = ["volstream", *arguments]
    main()
