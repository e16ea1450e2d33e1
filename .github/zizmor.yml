rules:
  unpinned-uses:
    config:
      policies:
        # These publishers' actions follow their major version.
        actions/*: ref-pin
        r-lib/*: ref-pin
