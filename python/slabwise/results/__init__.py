"""What a fit returns: plain data that knows no estimator. Import these from `slabwise`."""
