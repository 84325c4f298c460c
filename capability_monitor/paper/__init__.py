"""The numbers and the figures of Pickard, Padois, Hladík and Daney, computed again."""
