"""Frames of several blocks, and allocations that are played.

blocks.py      makes each block of a frame a row that the model's kernels can load
judging.py     is the evaluator of a frame, which can also play it by playing.py
outcomes.py    turns its verdicts into rows of results
truth.py       plays a plan on the true channels, where it was made for estimates
episodes.py    plays frames block by block, for greedy.py and for online schemes
optimum.py     finds the offline optimum by search.py, over programme.py and columns.py
"""
