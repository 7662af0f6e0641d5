// By estimate of survival: the classes of each year that it covers.
matrix[n_survival, n_classes * (n_years - 1)] survival_covers;
vector<lower=0, upper=1>[n_survival] includes_hunting;
