"""The report: experiments, the ledger of claims with their proofs, and how they are run and shown."""
