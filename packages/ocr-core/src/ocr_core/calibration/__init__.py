"""What a calibration holds, and how it is applied to new estimates. `learning/` makes one."""
