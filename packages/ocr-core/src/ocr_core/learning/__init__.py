"""Make a calibration, by trying the whole designer on estimates whose true channels are known."""
