"""What several stages share: joins of the readers, the geography and the model."""
