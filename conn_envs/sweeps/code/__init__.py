"""Users' code in a sweep: sending it to workers, seeding it, and telling its versions apart."""
