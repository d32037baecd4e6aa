"""The models: arrays in, arrays out. No files, Ray, Optuna or DuckDB."""
