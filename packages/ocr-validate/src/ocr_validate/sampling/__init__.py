"""The signal model, sampled. Nothing here uses the outage mathematics of ocr-core."""
