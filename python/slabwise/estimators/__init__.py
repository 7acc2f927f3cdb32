"""The scikit-learn estimators. Import these from `slabwise`."""
