"""The optimal MLU, with a certificate."""
