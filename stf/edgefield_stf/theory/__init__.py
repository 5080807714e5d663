"""The objects of Gao, Zhao and Shen, arXiv:1909.04659. Equations are numbered as they are there."""
