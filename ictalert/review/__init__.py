"""Work on recordings: analyse, evaluate, calibrate, train and report."""
