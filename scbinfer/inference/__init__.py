"""From an analysis to a fit, in this order:

case          the measurements' terms under one value of each list, and all the numbers that they need
model         the PyMC model of a case, which is the only definition of its posterior
density       that model's log density and gradient, compiled once for each kind of model
tables        short runs that show the simulations where to be precise, and the checks on those
peaks         a search for modes, which says where runs start and what they must not leave out
nuts, smc     the samplers, which give runs; evidence gives the marginal likelihood after NUTS
solving       all those in turn, and again where a check fails
posterior     the runs of every case, weighed by their evidence
draws         those draws as each measurement sees them
sensitivity   the fits that stand beside the main one; agreement has each measurement alone
summary       the numbers of the record; warnings has what should temper trust in them
result        the finished fit, with inference_data and saving

fitting calls them in turn.
"""
