"""The plots of a study, drawn from its table of rows. Nothing here changes a result."""
