"""Trains the weights of the default method: python -m training.refined PHOTOS"""
