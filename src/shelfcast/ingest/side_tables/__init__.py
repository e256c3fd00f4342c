"""Step 5: join the item master, the covariates and the holidays to the sales."""
