// Defines the maturity by age and year; `mature`, that of the last census from age 1; and
// will_be_mother, the share of each class that is mature at the census which ends each year.
matrix[n_ages, n_years] maturity = given_maturity;
if (estimates_maturity) {
  maturity = rep_matrix(can_breed .* inv_logit((all_ages - value[maturity_age_row])
                                               / value[maturity_width_row]), n_years);
}
vector[n_young] mature = maturity[2:n_ages, n_years];
matrix[n_classes, n_transitions] will_be_mother
  = append_row(maturity[aged_to[1:n_ages], 2:n_years], rep_matrix(0, n_ages, n_transitions));
