"""The published networks: random features of a family that the user chooses, in one matrix.

They are those of Ren, Wang, Zhuang, Yu and Yang, "General Fourier Feature Physics-Informed Extreme
Learning Machine (GFF-PIELM) for High-Frequency PDEs". With `--plain`, the module is that recipe.
"""
