"""The layouts of tables of sizes. `readers.sieves` chooses among what these find."""
