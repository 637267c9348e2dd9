"""M-path prototypes and filter banks from a specification."""
