"""How `ocr inspect` finds readings: candidates → their forms → ranked guesses → recipes."""
