"""Only the paths that pickles of release 0.1.0 may name. Nothing new goes here."""
