countries: [all]
