"""Sample average approximation with goal programming (SAA-GP): the procedure and its statistics."""
