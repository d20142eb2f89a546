"""What would change the decision: tipping points, chances and regret, and growth."""
