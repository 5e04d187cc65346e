"""The sets of characters that N-Triples and Turtle share."""

import string

ALPHANUMERIC = string.ascii_letters + string.digits
IN_NAMES = ALPHANUMERIC + "_-"
HOST = ALPHANUMERIC + "-._~!$&'()*+,;="
ASCII = "".join(map(chr, range(128)))
IN_A_LINE = ASCII.replace("\n", "").replace("\r", "")
