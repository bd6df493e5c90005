"""Warning settings for one patient, tuned on earlier recordings and scored on later ones."""
