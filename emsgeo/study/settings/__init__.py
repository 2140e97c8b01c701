"""From a study file, its calibration and its flags to one value for each setting."""
