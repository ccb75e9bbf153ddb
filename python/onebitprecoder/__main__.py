"""`python -m gnuradio.onebitprecoder` is gr_onebit."""

import sys

from .cli import main

sys.exit(main())
