"""Testing the forecast on surveys that it has not seen."""
