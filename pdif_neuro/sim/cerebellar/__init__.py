"""The paper's cerebellar circuit, with reduced cells."""
