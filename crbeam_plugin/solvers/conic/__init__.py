"""The cvxpy route. Importing any module here imports cvxpy."""
