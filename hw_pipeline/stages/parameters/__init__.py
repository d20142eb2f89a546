"""From the study's tables to the model's instance."""
