"""`tune`: each precoder's least power that meets the targets, found by trials and judged on fresh replications."""
