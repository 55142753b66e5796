"""Estimators and tests: arrays in, a result out. One subpackage per family."""
