"""Report the recorded answers that the installed packages no longer give. Nothing is written."""

from pymrct.validation._rerecord import drift, main

if __name__ == "__main__":
    raise SystemExit(main(drift, __doc__))
