from django.contrib.postgres.fields import ArrayField
from django.contrib.postgres.operations import AddIndexConcurrently, TrigramExtension
from django.db import migrations, models


class Migration(migrations.Migration):
    atomic = False
    dependencies = [("shop", "0001_initial")]
    operations = [
        TrigramExtension(),
        migrations.RenameField("Product", "title", "name"),
        migrations.AlterField("Product", "id", models.BigAutoField(primary_key=True)),
        migrations.AlterField("Product", "name", models.CharField(max_length=80, unique=True)),
        migrations.AlterField("Product", "stock", models.PositiveIntegerField()),
        migrations.AddField("Product", "tags", ArrayField(models.TextField(), default=list)),
        migrations.AddField("Product", "details", models.JSONField(default=dict)),
        AddIndexConcurrently("Product", models.Index(fields=["stock"], name="by_stock")),
    ]
