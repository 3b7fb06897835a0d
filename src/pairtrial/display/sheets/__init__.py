"""Each result's layout, which the command line, notebooks and pages share."""
