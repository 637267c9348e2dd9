"""The filters of Regalia, Mitra and Vaidyanathan, and of Renfors, made of all-pass sections."""
