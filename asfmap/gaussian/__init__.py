"""The algebra of Gaussian fields, which levelling and gridding share. It knows no grid."""
