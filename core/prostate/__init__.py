"""SCOPE, the prostate cancer model of Suresh, Taylor and Tsodikov, implemented from its CISNET profile."""
