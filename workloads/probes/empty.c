/* A library that does nothing: what preloading alone costs. */
void iol_empty_probe(void);

__attribute__((visibility("default"))) void iol_empty_probe(void)
{
}
