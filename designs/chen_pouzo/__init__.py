"""Chen and Pouzo: sieve Wald and QLR inferences on conditional moment models."""
