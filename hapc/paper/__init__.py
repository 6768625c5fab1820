"""The results section of Guo, Ye, Sun, Shi and Hu (arXiv 2509.14567), computed again."""
