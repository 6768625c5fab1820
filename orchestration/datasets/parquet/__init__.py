"""Write the draws as plain Parquet.

Most columns of a part hold one value, and the rest are arrays that Parquet stores as they are.
Arrow's writer visits every value of every column all the same, which for two SUs costs about a
tenth as much as solving. Here a constant column costs next to nothing, and an array one copy.
Reading, and every other file, is left to Arrow.
"""
