"""Record R's answers anew, from the packages that are installed."""

from pymrct.validation._rerecord import main, record

if __name__ == "__main__":
    raise SystemExit(main(record, __doc__))
