"""Classifiers and regressors that are cheap enough to refit after every pair."""
