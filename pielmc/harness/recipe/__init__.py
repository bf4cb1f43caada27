"""What a module of the published recipe needs beside its own code: plain functions, no classes."""
