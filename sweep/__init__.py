"""Study files, designs, executors, calibration and optimisation."""
