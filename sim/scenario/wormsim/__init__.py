"""The input files of Erasmus MC's Java program."""
