"""The library, judged against truths that share no code and no discretisation with it. Start at run.py."""
