"""Cross-examines the product on seeded random scenarios. `make stress` runs it."""
