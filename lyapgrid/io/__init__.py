"""Study files, case importers and time series."""
